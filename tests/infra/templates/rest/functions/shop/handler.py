from gatelet import Route
from gatelet.connectors import Mock
from gatelet.policies import Public

handler = Route("/shop/*", policies=[Public()], to=Mock())
