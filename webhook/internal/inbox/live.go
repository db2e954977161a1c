package inbox

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"net/http"
	"strings"
)

// An open page asks for itself again every few seconds, naming the state that
// it shows in If-None-Match. Pages are never cached, so nothing else sends that.

func (v *visit) polling() bool {
	return v.r.Method != http.MethodPost && v.r.Header.Get("If-None-Match") != ""
}

// unchanged tags the page with its state. If the visitor has that state
// already, it answers so and reports true.
func (v *visit) unchanged(state []string) bool {
	digest := sha256.Sum256(fmt.Appendf(nil, "%q", state))
	name := hex.EncodeToString(digest[:12])
	v.Tag = `W/"` + name + `"`
	v.w.Header().Set("ETag", v.Tag)
	// A proxy that compresses the page may have added to the tag.
	if !v.polling() || !strings.Contains(v.r.Header.Get("If-None-Match"), name) {
		return false
	}
	v.w.WriteHeader(http.StatusNotModified)
	return true
}
