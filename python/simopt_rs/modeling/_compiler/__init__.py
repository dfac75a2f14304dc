"""The compiler from Python's AST to the interpreter's bytecode.

`linker` walks the objects that a model reaches. It has each function read by `source`, analysed by `scopes` and
translated by `definitions`, which stands on `statements`, `expressions` and `emitter`.

What cannot be translated is no error here. It becomes an instruction or a constant that stops the run when reached,
so a model may hold code, such as a plotting method, that its replications never use.
"""
