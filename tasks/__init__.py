"""Pipeline steps, one to a module, and the NDBC client."""
