"""Runs the command as `python -m metasaha`."""

from metasaha.cli import main

if __name__ == "__main__":
    main()
