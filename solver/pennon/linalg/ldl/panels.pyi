# Only other Cython modules use this one: see strips.pxd.
