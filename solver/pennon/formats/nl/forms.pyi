# Only other Cython modules use this one: see forms.pxd.

from typing_extensions import disjoint_base

@disjoint_base
class FormStack: ...
