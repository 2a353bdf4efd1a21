from gatelet import Route
from gatelet.connectors import Mock
from gatelet.policies import Public

handler = Route("/feed/*", policies=[Public()], to=Mock(), stream=True, host="eu.example.com")
