"""The SMC² loop and its mutation kernels. Internal."""
