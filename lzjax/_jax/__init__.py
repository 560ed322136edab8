"""How a kernel is compiled, cached, run and differentiated. The only home of XLA's options.

A kernel is an elementwise JAX function of named arrays. Start with `kernel`, which runs one on any
arrays, and `precision`, which every public function goes through.
"""
