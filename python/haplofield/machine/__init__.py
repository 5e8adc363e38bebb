"""What the computer offers: its cores and memory, the build of the C++ core, and a cluster."""
