"""``python -m surefem`` is the command line."""

from surefem.workflow.cli import main

if __name__ == "__main__":
    main()
