# Only other Cython modules use this one: see pointers.pxd.
