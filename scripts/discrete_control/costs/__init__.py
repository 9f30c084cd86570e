"""The costs: ways to estimate a protocol's mean excess work in kT, and its gradient."""
