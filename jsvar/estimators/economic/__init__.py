"""Methods that identify by economic assumptions: instruments, zeros and signs."""
