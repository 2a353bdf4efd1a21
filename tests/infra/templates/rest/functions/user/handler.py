from gatelet import Route
from gatelet.connectors import Mock
from gatelet.policies import Public

handler = Route("/users/{id}", methods=["PUT"], policies=[Public()], to=Mock(), host="us.example.com")
