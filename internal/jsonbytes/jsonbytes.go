// Package jsonbytes owns how keys and values, which may be any bytes, appear in JSON.
package jsonbytes

import (
	"encoding/json"
	"errors"
	"unicode/utf8"
)

// Bytes is a JSON string when it is valid UTF-8, and otherwise {"base64": "..."}. A plain string
// would silently change the bytes that are not.
type Bytes string

type binary struct {
	Base64 []byte `json:"base64"`
}

// MarshalJSON implements json.Marshaler.
func (b Bytes) MarshalJSON() ([]byte, error) {
	if utf8.ValidString(string(b)) {
		return json.Marshal(string(b))
	}
	return json.Marshal(binary{[]byte(b)})
}

// UnmarshalJSON takes either form for any bytes.
func (b *Bytes) UnmarshalJSON(data []byte) error {
	if utf8.Valid(data) && json.Unmarshal(data, (*string)(b)) == nil {
		return nil
	}
	var encoded binary
	if json.Unmarshal(data, &encoded) != nil || encoded.Base64 == nil {
		return errors.New(`a key or value is a UTF-8 string or {"base64": "..."}`)
	}
	*b = Bytes(encoded.Base64)
	return nil
}
