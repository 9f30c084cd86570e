"""Where the workflow's own files lie."""

from pathlib import Path


def workflow_root() -> Path:
    """Return the folder with the Snakefile: in an installed package, or in the checkout."""
    package = Path(__file__).parent
    return (
        package / "bundled" if (package / "bundled/Snakefile").exists() else package.parent.parent
    )
