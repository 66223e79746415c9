"""From a vendor's files to tidy Parquet.

sources -> formats -> header, layout -> tables -> clock, objects, numbers -> tidy, duplicates
"""
