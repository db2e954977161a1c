package teams

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/signoff-bot/signoff/approvals"
)

const (
	issuer    = "https://api.botframework.com"
	channelID = "msteams"
	clockSkew = 5 * time.Minute
)

type claims struct {
	jwt.Claims
	// The Bot Framework sends the first spelling, and documents the second.
	ServiceURL           string `json:"serviceurl"`
	DocumentedServiceURL string `json:"serviceUrl"`
}

// origin is where an activity says that it comes from.
type origin struct {
	ChannelID    string      `json:"channelId"`
	ServiceURL   string      `json:"serviceUrl"`
	ChannelData  channelData `json:"channelData"`
	Conversation struct {
		TenantID string `json:"tenantId"`
	} `json:"conversation"`
}

// Verify checks that an activity, which came with the given Authorization
// header, is one that Teams sent to this bot from its own tenant. A refusal is
// marked with [approvals.Permanent]; any other error means that it cannot be
// told just now. Later messages go to the service URL that it has verified,
// unless api_url is set.
func (n *Notifier) Verify(ctx context.Context, authorization string, activity []byte) error {
	signed, err := n.open(ctx, authorization)
	if err != nil {
		return err
	}
	var from origin
	if json.Unmarshal(activity, &from) != nil {
		return refuse("the body is not an activity")
	}
	if err := cmp.Or(n.checkClaims(signed), n.checkOrigin(from, signed)); err != nil {
		return err
	}
	n.verifiedURL.Store(&from.ServiceURL)
	return nil
}

func refuse(why string) error { return approvals.Permanent(errors.New(why)) }

// open returns the claims of a token that was signed by a key for Teams.
func (n *Notifier) open(ctx context.Context, authorization string) (*claims, error) {
	scheme, compact, _ := strings.Cut(authorization, " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return nil, refuse("there is no bearer token")
	}
	token, err := jwt.ParseSigned(compact, []jose.SignatureAlgorithm{jose.RS256})
	if err != nil {
		return nil, refuse("the token is not a JWT with an RS256 signature")
	}
	key, err := n.keys.key(ctx, token.Headers[0].KeyID)
	if err != nil {
		return nil, err
	}
	var signed claims
	if token.Claims(key.public, &signed) != nil {
		return nil, refuse("the token's signature is wrong")
	}
	if !slices.Contains(key.endorsements, channelID) {
		return nil, refuse("the token's key is not endorsed for Teams")
	}
	return &signed, nil
}

func (n *Notifier) checkClaims(signed *claims) error {
	switch {
	case signed.Issuer != issuer:
		return refuse("the token's issuer is not the Bot Framework")
	case !signed.Audience.Contains(n.config.AppID):
		return refuse("the token's audience is not this app_id")
	case signed.Expiry == nil:
		return refuse("the token has no expiry")
	case signed.ValidateWithLeeway(jwt.Expected{Time: n.env.Service.Now()}, clockSkew) != nil:
		return refuse("the token has expired or is not yet valid")
	}
	return nil
}

func (n *Notifier) checkOrigin(from origin, signed *claims) error {
	// An activity names its tenant in one of two places, or in both.
	tenant := cmp.Or(from.ChannelData.Tenant.ID, from.Conversation.TenantID)
	switch {
	case from.ChannelID != channelID:
		return refuse("the activity is not from Teams")
	case from.ServiceURL == "" || from.ServiceURL != cmp.Or(signed.ServiceURL, signed.DocumentedServiceURL):
		return refuse("the activity's serviceUrl is not the token's")
	case !strings.EqualFold(tenant, n.config.TenantID) || !strings.EqualFold(tenant, cmp.Or(from.Conversation.TenantID, tenant)):
		return refuse("the activity is not from this tenant_id")
	}
	return nil
}
