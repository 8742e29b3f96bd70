"""The benchmarks behind `garagelab bench`. Speed and memory are shown here, never in tests."""
