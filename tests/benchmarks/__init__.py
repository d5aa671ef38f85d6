"""Speed, memory and accuracy measurements: `make bench`. None of them is a test."""
