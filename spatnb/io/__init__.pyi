from ._export import export_csv as export_csv
from ._export import export_geopackage as export_geopackage
from ._export import write_results as write_results
