"""An app on flask-jwt-extended, as it runs before a move. Arguments: port, secret, token location."""
import sqlite3
import sys
from contextlib import closing

from flask import Flask, jsonify, request
from flask_jwt_extended import (
    JWTManager,
    create_access_token,
    create_refresh_token,
    get_jwt,
    get_jwt_identity,
    jwt_required,
    set_access_cookies,
    set_refresh_cookies,
    unset_jwt_cookies,
)
from werkzeug.security import check_password_hash, generate_password_hash
from werkzeug.serving import make_server

port, secret, location = sys.argv[1:]
app = Flask(__name__)
app.config.update(JWT_SECRET_KEY=secret, JWT_TOKEN_LOCATION=[location])
jwt = JWTManager(app)


def query(sql, *values):
    with closing(sqlite3.connect("shared.db")) as db, db:
        return db.execute(sql, values).fetchone()


def is_blocked(jti):
    assert jti is not None, "A Redis client would refuse this key"
    return query("SELECT 1 FROM blocklist WHERE jti = ?", jti) is not None


def logins_ended_at(user_id):
    return query("SELECT logins_ended_at FROM users WHERE id = ?", user_id)[0]


def deliver(**tokens):
    if location == "headers":
        return tokens
    response = jsonify(msg="Logged in")
    set_access_cookies(response, tokens["access_token"])
    if "refresh_token" in tokens:
        set_refresh_cookies(response, tokens["refresh_token"])
    return response


@app.post("/login")
def login():
    user = query("SELECT id, password FROM users WHERE username = ?", request.json["username"])
    if user is None or not check_password_hash(user[1], request.json["password"]):
        return {"msg": "Bad username or password"}, 401
    return deliver(access_token=create_access_token(user[0], fresh=True), refresh_token=create_refresh_token(user[0]))


@app.post("/refresh")
@jwt_required(refresh=True)
def refresh():
    return deliver(access_token=create_access_token(get_jwt_identity()))


@app.delete("/logout")
@jwt_required(refresh=True)
def logout():
    query("INSERT INTO blocklist VALUES (?)", get_jwt()["jti"])
    response = jsonify(msg="Logged out")
    unset_jwt_cookies(response)
    return response


@app.post("/me")
@jwt_required()
def me():
    return {"username": {1: "ada"}[get_jwt_identity()]}


@app.post("/fresh")
@jwt_required(fresh=True)
def fresh():
    return {}


with open("patch.py") as patch:
    exec(patch.read())

query("CREATE TABLE blocklist (jti TEXT)")
query("CREATE TABLE users (id INTEGER PRIMARY KEY, username, email, password, is_active DEFAULT 1, logins_ended_at DEFAULT 0)")
query("INSERT INTO users (username, email, password) VALUES ('ada', 'ada@example.com', ?)", generate_password_hash("first password"))
server = make_server("127.0.0.1", int(port), app)
print("ready", flush=True)
server.serve_forever()
