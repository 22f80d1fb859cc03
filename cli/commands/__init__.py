"""One module a command, each with its `command`. `main.COMMANDS` lists them."""
