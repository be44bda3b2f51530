# Brings a vehicle that has missed something the long-term sums of one peer. Pages are as in Sweeps.
# The asker sends its totals of up to 16 pages. The peer replies with each page of which it holds
# more, and then with an empty message.

FleetHeader header
uint64 period      # The sums are of all periods before this one, faded to its start.
int32 place        # The page's first region / 64. In a request, that of the first page.
bool is_request
float64[] pickups  # For each region of the page. In a request, for each page.
float64[] hours    # Their exposure.
