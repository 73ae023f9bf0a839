"""The LevelDB format of Bedrock Edition, through Amulet."""
