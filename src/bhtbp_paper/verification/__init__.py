"""Check published results: that their trials recur, and that all else follows from them."""
