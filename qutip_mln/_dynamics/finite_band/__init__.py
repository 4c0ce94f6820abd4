"""The emitters with the discrete modes of a finite band."""
