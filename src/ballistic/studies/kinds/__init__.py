"""One module per study kind. Each defines one subclass of `Study`, which is found by itself."""
