"""What every package leans on: compiling, random numbers, schemas, limits, folders and figures."""
