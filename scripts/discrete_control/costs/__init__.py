"""The mean excess work of a protocol, in kT, and its gradient."""
