nnlod_test(campaign LINK nnlod_campaign)
