#!/bin/sh
# Write the workers' token (token), the operator's (operator-token), an authority (ca.crt) and the
# master's certificate and key (tls.crt, tls.key).
set -eu

usage() {
  echo "usage: $0 NEW_FOLDER [another name or IPv4 address of the master]..." >&2
  echo "       $0 --add-operator FOLDER" >&2
  exit 2
}

write_token() {
  token=$(openssl rand -hex 32)
  echo "$token" >"$1"
  chmod 644 "$1"
}

[ $# -gt 0 ] || usage
if [ "$1" = --add-operator ]; then
  [ $# -eq 2 ] || usage
  cd -- "$2"
  # Docker leaves an empty folder where it was to mount a file that is missing.
  [ ! -d operator-token ] || rmdir operator-token
  if [ -e operator-token ]; then
    echo "$2 has an operator-token already" >&2
    exit 1
  fi
  write_token operator-token
  exit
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
write_token token
write_token operator-token

# Without its key, the authority can never vouch for anyone else.
rm ca.key tls.csr openssl.cnf
chmod 644 ca.crt tls.crt tls.key
