PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
EXTRAS := test,dev,ocean,dask
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test lint peers benchmarks

demo: $(VENV)/core
	$(BIN)/cavelight demo

test: $(VENV)/extras
	$(BIN)/pytest --numprocesses auto --quiet

lint: $(VENV)/extras
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: $(VENV)/extras
	$(BIN)/python -m benchmarks $(ONLY)

# The third-party programs that some tests talk to. For Debian, as root.
peers:
	apt-get update --quiet
	DEBIAN_FRONTEND=noninteractive apt-get install --yes --quiet --no-install-recommends \
		g++ zlib1g-dev chromium docker-compose lua-socket minetest minetest-mod-pycraft
	command -v npm || apt-get install --yes --quiet npm
	npm install --silent --prefix .peers --no-save --no-package-lock mcpews@4.0.1 minecraft-data@3.119.0

$(VENV)/core: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --editable .
	touch $@

$(VENV)/extras: $(VENV)/core
	$(BIN)/python -c "import sys; sys.exit(sys.version_info >= (3, 13))" && $(INSTALL) --editable ".[$(EXTRAS),amulet]" \
		|| { echo "Amulet needs Python 3.11 or 3.12, and on Linux a C++ compiler. Its tests will skip."; \
		$(INSTALL) --editable ".[$(EXTRAS)]"; }
	touch $@
