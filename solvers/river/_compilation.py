"""How the parts of the river's step are compiled.

Nothing in it allocates, and counting references to so many arrays would cost more than the arithmetic.
"""

from forebay.core import compiled

kernel = compiled(cache=True, forceinline=False, fastmath={"contract"}, error_model="numpy", _nrt=False)
inlined = compiled(forceinline=True, fastmath={"contract"}, error_model="numpy", _nrt=False)
