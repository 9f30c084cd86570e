"""The command line, the Python interface and what the Snakefile needs."""
