"""The two kinds of key that an agent can sign with. The same 32 bytes can be either."""

from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.asymmetric.utils import decode_dss_signature
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat


class Ed25519Key:
    algorithm = "ed25519"

    def __init__(self, secret: bytes) -> None:
        self._key = Ed25519PrivateKey.from_private_bytes(secret)
        self.public = self._key.public_key().public_bytes(Encoding.Raw, PublicFormat.Raw).hex()

    def sign(self, message: bytes) -> bytes:
        return self._key.sign(message)


class Secp256k1Key:
    algorithm = "secp256k1"

    def __init__(self, secret: bytes) -> None:
        self._key = ec.derive_private_key(int.from_bytes(secret), ec.SECP256K1())
        self.public = self._key.public_key().public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)[1:].hex()

    def sign(self, message: bytes) -> bytes:
        r, s = decode_dss_signature(self._key.sign(message, ec.ECDSA(SHA256())))
        return r.to_bytes(32) + s.to_bytes(32)


def as_enrolled(secret: bytes, algorithm: str | None, public: str | None) -> Ed25519Key | Secp256k1Key:
    """Read a secret as the kind of key that the agent has enrolled, or as Ed25519 if it has none."""
    if algorithm in (None, Ed25519Key.algorithm):
        return Ed25519Key(secret)
    if algorithm != Secp256k1Key.algorithm:
        raise ValueError(f"the agent has enrolled a key of a kind that this SDK cannot use: {algorithm!r}")
    key = Secp256k1Key(secret)
    if key.public != public:
        raise ValueError("the agent has enrolled a secp256k1 key, and the signing key is not that one")
    return key
