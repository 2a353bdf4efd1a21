from gatelet import Route
from gatelet.connectors import Mock
from gatelet.policies import Public

handler = Route("/shop/status", methods=["GET"], policies=[Public()], to=Mock())
