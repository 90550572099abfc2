"""The variables of a fit, evaluated once on a frame: R's model frame."""
