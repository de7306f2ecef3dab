from ._georgia import georgia as georgia
from ._greece import greece as greece
from ._download import DownloadError as DownloadError
from ._us_counties import us_counties as us_counties
