"""Functions on the sphere, in every form in which a user may give one."""
