import datetime
import socket

import pytest
import sdes_gym
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from helpers import LEDGE, STAY, python, run


def certificate(folder, name):
    """Writes a self-signed certificate and its key, and returns their paths."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.timezone.utc)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    day = datetime.timedelta(days=1)
    builder = x509.CertificateBuilder(subject, subject, key.public_key(), 1, now - day, now + day)
    builder = builder.add_extension(x509.SubjectAlternativeName([x509.DNSName(name)]), critical=False)
    builder = builder.add_extension(x509.BasicConstraints(ca=True, path_length=None), critical=True)
    paths, pem = (folder / f"{name}.crt", folder / f"{name}.key"), serialization.Encoding.PEM
    paths[0].write_bytes(builder.sign(key, hashes.SHA256()).public_bytes(pem))
    paths[1].write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))
    return paths


def steps(**options):
    env = sdes_gym.ProductEnv(LEDGE, **options)
    env.reset()
    return env.step(STAY)[1] == 0 and env.evaluate(lambda *_: STAY).probability == 1


def test_a_token_comes_from_an_option_a_file_or_the_environment(serve, tmp_path, monkeypatch):
    token, file = "0123456789abcdef0123", tmp_path / "token"
    file.write_text(token + "\n")
    address = serve("--token-file", file).address
    for wrong in None, token[::-1]:
        with pytest.raises(sdes_gym.AccessError, match="SDES_TOKEN"):
            steps(address=address, token=wrong)
    assert steps(address=address, token=token)
    assert steps(address=address, token=file)
    monkeypatch.setenv("SDES_TOKEN", token)
    assert steps(address=address)
    assert steps()


def test_tls_needs_a_trusted_certificate(serve, tmp_path):
    cert, key = certificate(tmp_path, "lab.test")
    address = serve("--tls-cert", cert, "--tls-key", key).address
    assert steps(address=address, tls=sdes_gym.TLS(ca=cert, server_name="lab.test"))
    for tls in None, True, sdes_gym.TLS(ca=cert, server_name="other.test"):
        with pytest.raises(sdes_gym.ServerError, match="tls="):
            steps(address=address, tls=tls)


def test_mutual_tls_needs_the_clients_certificate_and_serves_train_too(serve, tmp_path):
    (cert, key), ours, strangers = (certificate(tmp_path, name) for name in ("lab.test", "ours", "stranger"))
    address = serve("--tls-cert", cert, "--tls-key", key, "--tls-client-ca", ours[0]).address
    tls = sdes_gym.TLS(cert, *ours, server_name="lab.test")
    assert steps(address=address, tls=tls)
    assert sdes_gym.train(LEDGE, address=address, tls=tls, max_steps=500).probability == 1
    for identity in (), strangers:
        with pytest.raises(sdes_gym.ServerError):
            steps(address=address, tls=sdes_gym.TLS(cert, *identity, server_name="lab.test"))


def test_a_blind_server_steps_but_neither_scores_nor_takes_uploads(serve):
    address = serve("example1", "--no-uploads", "--no-evaluate").address
    env = sdes_gym.ProductEnv("example1", address=address, observation="features")
    env.reset()
    assert env.step(2)[1] == 0
    for call in env.problem.solve, lambda: env.evaluate(lambda *_: 2), lambda: sdes_gym.load(LEDGE, address=address):
        with pytest.raises(sdes_gym.AccessError):
            call()


def test_a_limit_is_named(serve):
    address = serve("--max-environments", 1, "--max-product-states", 100).address
    with sdes_gym.ProductEnv(LEDGE, address=address), pytest.raises(sdes_gym.LimitError, match="max-environments"):
        sdes_gym.ProductEnv(LEDGE, address=address)
    with pytest.raises(sdes_gym.LimitError, match="max-product-states"):
        sdes_gym.load("two-robots", address=address)


def test_a_proxy_variable_does_not_capture_loopback(serve):
    port = serve().address.rpartition(":")[2]
    with socket.create_server(("127.0.0.1", 0)) as proxy:
        proxy.setblocking(False)
        url = f"http://127.0.0.1:{proxy.getsockname()[1]}"
        names = ["http_proxy", "https_proxy", "grpc_proxy", "HTTP_PROXY", "HTTPS_PROXY", "ALL_PROXY"]
        variables = dict.fromkeys(names, url) | dict.fromkeys(["no_proxy", "NO_PROXY", "no_grpc_proxy"], "")
        code = f"""
            for address in None, "127.0.0.1:{port}", "localhost:{port}":
                print(sdes_gym.ProductEnv("example1", address=address).reset()[0])
        """
        assert run(python(code), variables=variables).split() == ["0"] * 3
        with pytest.raises(BlockingIOError):
            proxy.accept()
