package inbox

import (
	"crypto/sha256"
	"fmt"
	"net/http"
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
	v.Tag = fmt.Sprintf(`W/"%x"`, digest[:12])
	v.w.Header().Set("ETag", v.Tag)
	if !v.polling() || v.r.Header.Get("If-None-Match") != v.Tag {
		return false
	}
	v.w.WriteHeader(http.StatusNotModified)
	return true
}
