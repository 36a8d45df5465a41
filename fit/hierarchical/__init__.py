"""A hierarchical model of the specimens, and its predictive distribution for a new one."""
