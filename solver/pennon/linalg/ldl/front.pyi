# Only other Cython modules use this one: see front.pxd.
