"""An app on Simple JWT, as it runs before a move. Arguments: port, secret, and "rotating" or "keeping"."""
import sys
from wsgiref.simple_server import make_server

import django
from django.conf import settings

port, secret, mode = sys.argv[1:]
settings.configure(
    SECRET_KEY=secret,
    ALLOWED_HOSTS=["127.0.0.1"],
    ROOT_URLCONF=__name__,
    USE_TZ=True,
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": "shared.db"}},
    INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes", "rest_framework_simplejwt.token_blacklist"],
    REST_FRAMEWORK={
        "DEFAULT_AUTHENTICATION_CLASSES": ["rest_framework_simplejwt.authentication.JWTAuthentication"],
        "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
        "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    },
    SIMPLE_JWT={"ROTATE_REFRESH_TOKENS": mode == "rotating", "BLACKLIST_AFTER_ROTATION": mode == "rotating"},
)
django.setup()

from django.contrib.auth.models import User
from django.core.management import call_command
from django.core.wsgi import get_wsgi_application
from django.db import connection
from django.urls import path
from rest_framework.decorators import api_view
from rest_framework.response import Response
from rest_framework_simplejwt import views
from rest_framework_simplejwt.token_blacklist.models import BlacklistedToken


def is_blocked(jti):
    return BlacklistedToken.objects.filter(token__jti=jti).exists()


def logins_ended_at(user_id):
    with connection.cursor() as cursor:
        cursor.execute("SELECT logins_ended_at FROM auth_user WHERE id = %s", [user_id])
        return (cursor.fetchone() or [0])[0]


@api_view(["POST"])
def me(request):
    return Response({"username": request.user.username})


urlpatterns = [
    path("api/token/", views.token_obtain_pair),
    path("api/token/refresh/", views.token_refresh),
    path("api/token/blacklist/", views.token_blacklist),
    path("me", me),
]

with open("patch.py") as patch:
    exec(patch.read())

call_command("migrate", verbosity=0)
User.objects.create_user("ada", "ada@example.com", "first password")
connection.cursor().execute("ALTER TABLE auth_user ADD COLUMN logins_ended_at INTEGER NOT NULL DEFAULT 0")
server = make_server("127.0.0.1", int(port), get_wsgi_application())
print("ready", flush=True)
server.serve_forever()
