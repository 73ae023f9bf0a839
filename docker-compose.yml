# Before the first start, see "Docker" in docs/live-servers.md.
services:
  minecraft:
    image: itzg/minecraft-server
    restart: unless-stopped
    environment:
      EULA: "${EULA:?read the Minecraft EULA, and set EULA=TRUE if you accept it}"
      # Without it, the image upgrades the world at each restart, and that cannot be taken back.
      VERSION: "${VERSION:-1.21.11}"
      OPS: "${OPS:-}"
      RCON_PASSWORD_FILE: /run/secrets/rcon_password
      BROADCAST_RCON_TO_OPS: "false"
    ports:
      - "25565:25565" # RCON stays inside the compose network.
    volumes:
      - data:/data
    secrets:
      - rcon_password

  cavelight:
    build: .
    restart: unless-stopped
    depends_on:
      minecraft:
        condition: service_healthy
    environment:
      CAVELIGHT_RCON: minecraft:25575
      CAVELIGHT_RCON_PASSWORD_FILE: /run/secrets/rcon_password
    volumes:
      - data:/data:ro
      - state:/state
    secrets:
      - rcon_password
    cap_drop:
      - ALL

volumes:
  data:
  state:

secrets:
  rcon_password:
    file: ./secrets/rcon_password
