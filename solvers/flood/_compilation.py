"""How the flood's inner loops are compiled.

Their callers allocate for them, since counting references to their arrays would cost more than the arithmetic.
"""

from forebay.core import compiled

kernel = compiled(cache=True, nogil=True, fastmath={"contract"}, error_model="numpy", _nrt=False)
inlined = compiled(forceinline=True, fastmath={"contract"}, error_model="numpy", _nrt=False)
