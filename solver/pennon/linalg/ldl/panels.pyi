# Only other Cython modules use this one: see panels.pxd.
