"""The paper's experiments: samplers by maps by repeats, and what each part of our pipeline adds."""
