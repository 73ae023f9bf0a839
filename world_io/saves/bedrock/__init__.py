"""The saves of Bedrock Edition."""
