"""A Bedrock game that has run /connect."""
