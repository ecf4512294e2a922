"""Studies that compare the methods. Run each as `python -m benchmarks.methods.NAME`."""
