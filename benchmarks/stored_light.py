"""How often our block light equals what the game stored."""

from benchmarks.measure import target
from tests.world_io.stored_light import SQUARES, compare

_OTHERS = {
    "java-1.12.2-forge": (-512, 0, 511, 511),
    "java-1.13.2-region-only": (-512, -512, -1, -1),
    "java-1.16.5": (-300, -300, 300, 300),
    "java-1.17.1": (-512, -512, 100, 200),
    "java-1.18-pre": (512, 240, 783, 511),
    "java-1.19.4": (0, 0, 191, 191),
    "java-1.20.5-many-blocks": (-200, -200, 200, 200),
}


def main(scratch):
    for name, square in (SQUARES | _OTHERS).items():
        cells, brighter, darker = compare(name, square)
        share = 1 - (brighter + darker) / cells
        text = f"{name}: {share:.3%} of {cells:,} cells; ours is brighter in {brighter:,} and darker in {darker:,}"
        if name in SQUARES:
            target(share >= 0.9999, text)
        else:
            print("      ", text)
