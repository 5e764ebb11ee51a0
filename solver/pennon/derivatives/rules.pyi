# Only other Cython modules use this one: see rules.pxd.
