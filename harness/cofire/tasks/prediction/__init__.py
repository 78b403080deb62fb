"""The `prediction` task: predict one neuron's spike count in each bin."""
