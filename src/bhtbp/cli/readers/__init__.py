"""One reader for each format. `files.read` tells them apart; nothing is ever unpickled."""
