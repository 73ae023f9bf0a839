"""The Anvil format of Java Edition."""
