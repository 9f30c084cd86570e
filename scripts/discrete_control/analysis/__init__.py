"""The steps of a study between its table and its figures."""
