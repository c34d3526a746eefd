"""The one way in for tables: CSV and its kin, workbooks, Parquet and DataFrames."""
