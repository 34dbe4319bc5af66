"""What users ask, answered as DataFrames."""
