"""Read a vendor's files into tidy Parquet files. `reading.read_dumps` runs these steps, in this order:

1. `sources` finds and unpacks the files.
2. `formats` reads each one as `contents`: grids of text, or measurements.
3. `layout` finds each grid's header, and what its columns are for.
4. `intake` gathers the rows of all files with one layout in one of `tables`.
5. `tidy` interprets the cells, numbers and (with `clock`) times, and writes the staged tables for `storage.ingest`.
"""
