#!/bin/sh
# Write a token, an authority (ca.crt) and the master's certificate and key (tls.crt, tls.key).
set -eu

if [ $# -eq 0 ]; then
  echo "usage: $0 NEW_FOLDER [another name or IPv4 address of the master]..." >&2
  exit 2
fi
folder=$1
shift
names=DNS:master,DNS:localhost,IP:127.0.0.1
for name; do
  case $name in
    *[!0-9.]*) names=$names,DNS:$name ;;
    *) names=$names,IP:$name ;;
  esac
done

# The folder keeps other users out. The files must be readable by the containers' user.
mkdir -m 700 -- "$folder"
cd -- "$folder"
echo '*' >.gitignore

cat >openssl.cnf <<END
[req]
distinguished_name = subject
[subject]
[authority]
basicConstraints = critical, CA:TRUE
keyUsage = critical, keyCertSign
[master]
extendedKeyUsage = serverAuth
subjectAltName = $names
END
for key in ca.key tls.key; do
  openssl ecparam -name prime256v1 -genkey -noout -out $key
done
openssl req -config openssl.cnf -new -x509 -extensions authority -days 365 -sha256 \
  -key ca.key -subj "/CN=piag authority" -out ca.crt
openssl req -config openssl.cnf -new -key tls.key -subj /CN=master -out tls.csr
openssl x509 -req -in tls.csr -extfile openssl.cnf -extensions master -days 365 -sha256 \
  -CA ca.crt -CAkey ca.key -set_serial 2 -out tls.crt
openssl rand -hex 32 >token

# Without its key, the authority can never vouch for anyone else.
rm ca.key tls.csr openssl.cnf
chmod 644 ca.crt tls.crt tls.key token
