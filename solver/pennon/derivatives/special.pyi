# Only other Cython modules use this one: see special.pxd.
