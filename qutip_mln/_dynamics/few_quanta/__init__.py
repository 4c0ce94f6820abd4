"""Up to two quanta, from the propagator of one."""
