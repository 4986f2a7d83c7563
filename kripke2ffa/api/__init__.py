"""The functions of the library. `kripke2ffa` itself exports them."""
