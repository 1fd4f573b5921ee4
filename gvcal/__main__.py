"""python -m gvcal."""

from gvcal.cli import main

if __name__ == "__main__":
    main()
