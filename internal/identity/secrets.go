package identity

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/causeway-kv/causeway/placement"
)

// The files in a replica's secrets folder, which are also the keys of its Secret.
const (
	CertificateFile = "tls.crt"
	KeyFile         = "tls.key"
	AuthorityFile   = "ca.crt"
	// SessionKeyFile holds the store's key for signing tokens, the same on every replica.
	SessionKeyFile = "session.key"

	passwordPrefix = "password."
)

// SessionKeySize is the least number of bytes in a session key.
const SessionKeySize = 32

// PasswordFile names the file that holds the PasswordHash of a client group.
func PasswordFile(group placement.Group) string { return passwordPrefix + string(group) }

// PasswordHash is what a replica keeps in place of a password.
type PasswordHash string

// HashPassword is a fast hash: the operator's passwords are random and far too long to guess, and
// HTTP callers present theirs on every request.
func HashPassword(password string) PasswordHash {
	sum := sha256.Sum256([]byte(password))
	return PasswordHash(hex.EncodeToString(sum[:]))
}

// Matches compares in constant time.
func (h PasswordHash) Matches(password string) bool {
	return subtle.ConstantTimeCompare([]byte(h), []byte(HashPassword(password))) == 1
}

// Secrets is the content of a replica's secrets folder.
type Secrets struct {
	SessionKey []byte
	// Keys and Passwords are nil for a replica that runs without TLS.
	Keys      *Keys
	Passwords map[placement.Group]PasswordHash
}

// LoadSecrets reads a secrets folder. Without withTLS it needs only the session key.
func LoadSecrets(dir string, withTLS bool) (*Secrets, error) {
	files := map[string][]byte{}
	names := []string{SessionKeyFile}
	if withTLS {
		names = append(names, CertificateFile, KeyFile, AuthorityFile)
		entries, err := os.ReadDir(dir)
		if err != nil {
			return nil, err
		}
		for _, entry := range entries {
			if strings.HasPrefix(entry.Name(), passwordPrefix) {
				names = append(names, entry.Name())
			}
		}
	}
	for _, name := range names {
		data, err := os.ReadFile(filepath.Join(dir, name))
		if err != nil {
			return nil, err
		}
		files[name] = data
	}

	secrets := &Secrets{SessionKey: files[SessionKeyFile]}
	if len(secrets.SessionKey) < SessionKeySize {
		return nil, fmt.Errorf("%s has %d bytes and needs at least %d", SessionKeyFile, len(secrets.SessionKey), SessionKeySize)
	}
	if !withTLS {
		return secrets, nil
	}
	var err error
	if secrets.Keys, err = ParseKeys(files[CertificateFile], files[KeyFile], files[AuthorityFile]); err != nil {
		return nil, err
	}
	secrets.Passwords = map[placement.Group]PasswordHash{}
	for name, data := range files {
		if group, ok := strings.CutPrefix(name, passwordPrefix); ok {
			secrets.Passwords[placement.Group(group)] = PasswordHash(strings.TrimSpace(string(data)))
		}
	}
	return secrets, nil
}
