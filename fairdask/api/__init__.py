"""The library: public functions validate, and the layers below compute."""
