"""The only code that knows Redis: its keys, the script that makes every change, and the stored formats."""
