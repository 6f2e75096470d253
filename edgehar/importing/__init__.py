"""Makes a bundle of a model from another toolchain."""
