"""Where fences come from: typed boxes, files of boxes, and the claims of server plugins."""
