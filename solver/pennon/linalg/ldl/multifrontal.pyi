# Only other Cython modules use this one: see multifrontal.pxd.
